// Receives until its channel ends.
import { loadCrosslane } from "../library.js";

export default async (rx) => {
  const { Rx } = await loadCrosslane();
  if (rx instanceof Rx) for (const message of rx) void message;
  else for await (const message of rx) void message;
};
