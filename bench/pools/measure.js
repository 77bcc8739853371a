// One measurement, in a process of its own:  node bench/pools/measure.js GROUP ROW LIBRARY
const [group, key, library] = process.argv.slice(2);
const { ROWS } = await import(`./${group}.js`);
console.log(JSON.stringify(await ROWS.find((row) => row.key === key).measure(library)));
process.exit(0);
