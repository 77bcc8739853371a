import { Piscina } from "piscina";
import { optionsFor, runJobs } from "./pool-task.js";

export const pool = (threads) => runJobs(new Piscina(optionsFor(threads)));
