// Queues one job, and prints its outcome:  node examples/nats-workers/submit.js NAME [JSON ARGUMENT]...
import { DeliverPolicy } from "@nats-io/jetstream";
import { openBroker } from "./broker.js";

const [name, ...args] = process.argv.slice(2);
const request = JSON.stringify({ name, args: args.map((arg) => JSON.parse(arg)) });
const { connection, jetstream } = await openBroker();
const { state } = await (await jetstream.streams.get("OUTCOMES")).info();
const { seq } = await jetstream.publish("jobs", request);
const outcomes = await jetstream.consumers.get("OUTCOMES", {
  deliver_policy: DeliverPolicy.StartSequence,
  opt_start_seq: state.last_seq + 1,
});
for await (const outcome of await outcomes.consume()) {
  const { job, request: start, result, error } = outcome.json();
  // A job from before the stream was made again may have the same number.
  if (job !== seq || !request.startsWith(start)) continue;
  console.log(`${outcome.subject}: ${error ?? result}`);
  break;
}
await connection.close();
