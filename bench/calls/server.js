// The async server of crosslane's blocking client, as synckit's is async too.
import { load } from "./libraries.js";
import * as work from "./work.js";

const { serve } = await load("index.js");

export default (rx) => serve(rx, work);
