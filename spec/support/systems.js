// Tests that only some operating systems can run. Elsewhere they are reported as skipped, under their own titles.

const itIf = (canRun) => (title, test) => (canRun ? it : it.skip)(title, test);

/** For a test that needs /proc or `ulimit`. Without /proc, a blocked thread cannot see that another was terminated. */
export const itOnLinux = itIf(process.platform === "linux");

/** For a test that needs a signal handler, which Windows does not run for another process's `kill`. */
export const itOnPosix = itIf(process.platform !== "win32");
