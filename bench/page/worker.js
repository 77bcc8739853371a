import { offer } from "#library";

offer({ add: ({ a, b }) => ({ sum: a + b }) });
