import { adopt, bounded, connect, serve } from "crosslane";

export function open(worker) {
  const [tx, rx] = bounded(64);
  worker.postMessage(rx.transfer());
  const client = connect(tx);
  return (terms) => client.call("add", [terms]);
}

export function offer(handlers) {
  self.onmessage = ({ data }) => serve(adopt(data), handlers);
}
