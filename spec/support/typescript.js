// Lets Mocha load the spec files. With a `--loader` flag instead, each thread that a test starts would load the compiler.
import { register } from "node:module";

register("ts-node/esm", import.meta.url);
