export default (rx) => {
  for (const message of rx) void message;
};
