// The streams that the workers and their clients share. JetStream keeps them on disk.
import { AckPolicy, JetStreamApiCodes, RetentionPolicy, jetstreamManager } from "@nats-io/jetstream";
import { connect, nanos } from "@nats-io/transport-node";

/** A job goes to another worker if its own has been silent for this long. */
export const ACK_WAIT_MS = 2000;

/** The most threads that all the processes together may have. Each has one waiting pull or one unacknowledged job. */
const MOST_THREADS = 10_000;

const CONSUMER = {
  durable_name: "workers",
  ack_policy: AckPolicy.Explicit,
  ack_wait: nanos(ACK_WAIT_MS),
  // The server refuses pulls beyond this, by default 512. To change it, you must delete the consumer.
  max_waiting: MOST_THREADS,
  // The server delivers nothing beyond this, by default 1,000. A job that is waiting for a retry counts too.
  max_ack_pending: 2 * MOST_THREADS,
  // No limit, because the server would give up on a job without storing an outcome. The workers count the attempts.
  max_deliver: -1,
};

const STREAMS = [
  { name: "JOBS", subjects: ["jobs"], retention: RetentionPolicy.Workqueue },
  { name: "OUTCOMES", subjects: ["done", "failed"] },
];

const ifMissing = (make) => (error) => {
  if (error.code !== JetStreamApiCodes.StreamNotFound && error.code !== JetStreamApiCodes.ConsumerNotFound) throw error;
  return make();
};

/** Makes the streams and the consumer that do not exist. The others keep whatever settings an operator gave them. */
export async function makeMissing({ streams, consumers }) {
  for (const stream of STREAMS) await streams.info(stream.name).catch(ifMissing(() => streams.add(stream)));
  await consumers.info("JOBS", CONSUMER.durable_name).catch(ifMissing(() => consumers.add("JOBS", CONSUMER)));
}

/** Connects, and makes what is missing. Without a server, it ends the process. */
export async function openBroker(servers = process.env.NATS_URL ?? "127.0.0.1:4222") {
  let connection, manager;
  try {
    connection = await connect({ servers, maxReconnectAttempts: -1, reconnectTimeWait: 250 });
    manager = await jetstreamManager(connection);
  } catch (error) {
    console.error(`nats-workers: no JetStream at ${servers} (${error.message}). Start one with: nats-server -js`);
    process.exit(1);
  }
  await makeMissing(manager);
  return { connection, manager, jetstream: manager.jetstream() };
}
