export default async (rx) => {
  if (Symbol.asyncIterator in rx) for await (const message of rx) void message;
  else for (const message of rx) void message;
};
