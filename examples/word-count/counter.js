// Counts the occurrences of a word that do not overlap, as `grep -o` does.
export default ({ word, lines, counts }) => {
  const needle = Buffer.from(word);
  for (const text of lines) {
    let count = 0;
    for (let at = text.indexOf(needle); at >= 0; at = text.indexOf(needle, at + needle.length)) count++;
    if (count > 0) counts.send(count);
  }
};
