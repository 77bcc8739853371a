// Defines `gc` on the thread that imports it. Import it before the process starts other threads.
//
// It does the job of `--expose-gc`. While that flag is set, V8 rejects the cached code of Node's own modules, and so a
// new process and its first thread have to compile them.
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";

setFlagsFromString("--expose-gc");
globalThis.gc = runInNewContext("gc");
setFlagsFromString("--no-expose-gc");
