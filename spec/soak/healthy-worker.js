// The handlers of the healthy soak. Each result can be checked from its arguments alone.

export const rows = (from, length) =>
  Array.from({ length }, (_, index) => ({ id: from + index, name: `User ${from + index}`, score: index * 0.37 }));

export const rowsOf = ({ from, length }) => rows(from, length);

export function* pages(from, length) {
  for (let page = 0; page < 3; page++) yield rows(from + page, length);
}

/** Returns the buffer that it was given, with each number raised by one. */
export function increment(numbers) {
  for (let index = 0; index < numbers.length; index++) numbers[index]++;
  this.transfer(numbers.buffer);
  return numbers;
}
