export { adopt } from "../kinds/adopt.js";
