export { oneshot } from "../kinds/oneshot.js";
