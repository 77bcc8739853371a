import process from "node:process";

function boom() {
  throw new Error("boom");
}

export default ({ ending, result }) => {
  if (ending === "throw") boom();
  if (ending === "exit") process.exit(3);
  return ending === "throw later" ? new Promise(() => setTimeout(boom)) : result;
};
