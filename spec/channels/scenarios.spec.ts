// The other capacities and pairings are in spec/systematic/scenarios.spec.ts.
import { describeScenarios } from "./scenarios.js";

describeScenarios({ isSample: true });
