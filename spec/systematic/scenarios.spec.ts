// The capacities and pairings that spec/channels/scenarios.spec.ts leaves out.
import { describeScenarios } from "../channels/scenarios.js";

describeScenarios({ isSample: false });
