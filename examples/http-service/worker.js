import { DisconnectedError } from "crosslane";

export default ({ jobs }) => {
  for (const { below, reply } of jobs) {
    let count = 0;
    for (let n = 2; n < below; n++) {
      if (n % 1024 === 0 && reply.isDisconnected) break;
      if (isPrime(n)) count++;
    }
    try {
      reply.send(count);
    } catch (error) {
      // The client has left.
      if (!(error instanceof DisconnectedError)) throw error;
    }
  }
};

function isPrime(n) {
  for (let divisor = 2; divisor * divisor <= n; divisor++) if (n % divisor === 0) return false;
  return true;
}
