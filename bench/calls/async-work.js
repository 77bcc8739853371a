// The handler of a pool's blocking calls. It is async, as synckit's is.
export const add = async (a, b) => a + b;
