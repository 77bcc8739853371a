import { Tinypool } from "tinypool";
import { optionsFor, runJobs } from "./pool-task.js";

export const pool = (threads) => runJobs(new Tinypool(optionsFor(threads)));
