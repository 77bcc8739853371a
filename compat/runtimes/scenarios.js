// Runs the scenario suite inside a runtime that loads TypeScript itself, while garbage is collected all the time.
import process from "node:process";
import Mocha from "mocha";

const mocha = new Mocha({ reporter: "dot", timeout: 180_000, failZero: true });
mocha.addFile("spec/channels/scenarios.spec.ts");
mocha.addFile("spec/systematic/scenarios.spec.ts");
await mocha.loadFilesAsync();

const collecting = setInterval(() => globalThis.gc(), 200);
mocha.run((failures) => {
  clearInterval(collecting);
  // Setting the code, rather than exiting, also checks that nothing holds the process open.
  process.exitCode = failures > 0 ? 1 : 0;
});
