// Uses a core for as long as the process that started it lives.
const parent = Number(process.argv[2]);

while (process.ppid === parent) {
  for (let n = 0; n < 1e6; n++) Math.random();
}
