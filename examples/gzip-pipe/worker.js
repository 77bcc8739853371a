/** Only ASCII letters change, so a chunk may end anywhere. */
const toUpperCase = (byte) => (byte >= 0x61 && byte <= 0x7a ? byte - 0x20 : byte);

export default ({ input, output }) => {
  for (const chunk of input) output.send(chunk.map(toUpperCase));
};
