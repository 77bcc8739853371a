import js from "@eslint/js";
import { defineConfig } from "eslint/config";
import globals from "globals";
import tseslint from "typescript-eslint";

export default defineConfig(
  { ignores: ["build", "dist", "**/node_modules"] },
  js.configs.recommended,
  { languageOptions: { globals: globals.nodeBuiltin } },
  {
    files: ["lib/**/*.ts"],
    extends: [tseslint.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      "@typescript-eslint/explicit-function-return-type": ["error", { allowExpressions: true }],
      // An abort's reason, and a disconnection's cause, may be any value.
      "@typescript-eslint/prefer-promise-reject-errors": "off",
      // Const enums name the words and bits of the memory layout, and so meet plain numbers everywhere.
      "@typescript-eslint/no-unsafe-enum-comparison": "off",
      "@typescript-eslint/no-duplicate-enum-values": "off",
      // The compiler reports these, and knows that a leading underscore marks an unused parameter.
      "@typescript-eslint/no-unused-vars": "off",
      "no-restricted-syntax": [
        "error",
        {
          selector: "UnaryExpression[operator='!'] > LogicalExpression CallExpression[callee.type='Identifier']",
          message:
            "Write !a || !f() rather than !(a && f()). When the minifier of webpack 5.114 inlines f there, it " +
            "negates only the first operand of what f returns.",
        },
        {
          selector:
            ":matches(AssignmentExpression, UpdateExpression)" +
            ":not(ExpressionStatement > *, ForStatement > .init, ForStatement > .update)",
          message: "Take one step on each line: make this assignment a statement of its own.",
        },
        {
          selector:
            "SequenceExpression, AssignmentExpression[left.type='ArrayPattern'][right.type='ArrayExpression'], " +
            "VariableDeclarator[id.type='ArrayPattern'][init.type='ArrayExpression']",
          message: "Take one step on each line: write a statement for each of these.",
        },
      ],
    },
  },
  {
    files: ["spec/**/*.{ts,cts}"],
    extends: [tseslint.configs.recommended],
    // Chai's assertions are expressions.
    rules: { "@typescript-eslint/no-unused-expressions": "off" },
  },
  { files: ["spec/**"], languageOptions: { globals: globals.mocha } },
  {
    files: ["compat/browser/page/**", "bench/page/**"],
    languageOptions: { globals: { ...globals.browser, ...globals.worker } },
  },
);
