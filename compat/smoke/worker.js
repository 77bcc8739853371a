import { TASKS } from "../portable/tasks.js";

export default ({ task, handles }) => TASKS[task](handles);
