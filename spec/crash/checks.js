// What the crash scenarios send, and check.
import assert from "node:assert/strict";

/** A number, messages that fill a unit and so link the next one, and one that needs a payload. */
export const MESSAGES = [0, "1".repeat(250), "2".repeat(250), "3".repeat(1000), 4];

export function assertEither(actual, ...allowed) {
  const shown = JSON.stringify(actual);
  assert(
    allowed.some((each) => JSON.stringify(each) === shown),
    `Unexpected: ${shown?.slice(0, 300)}`,
  );
}

export const assertCutOff = (error) => assert.equal(error?.cause?.code, "ERR_CHANNEL_THREAD_DIED");

/** All that was sent arrived, and the send that was cut short arrived whole or not at all. */
export const assertSent = (values, sent) => assertEither(values, MESSAGES.slice(0, sent), MESSAGES.slice(0, sent + 1));

/** A victim that counts its sends. */
export const sendEach = (send) => (handles, progress) => {
  for (const message of MESSAGES) {
    send(handles, message);
    progress[0]++;
  }
};

/** A victim that counts its receives, and leaves one message. */
export const receiveEach = (receive) => async (handles, progress) => {
  for (; progress[0] < MESSAGES.length - 1; progress[0]++) await receive(handles);
};
