// Every fault to plant, by name. Each file of faults/ holds those of one area.
import { readdirSync } from "node:fs";

const folder = new URL("faults/", import.meta.url);
const areas = await Promise.all(readdirSync(folder).map((file) => import(new URL(file, folder))));

export const MUTANTS = Object.assign({}, ...areas.map((area) => area.default));
