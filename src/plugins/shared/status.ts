/** The schema of a status that a Worker can answer with. */
export const STATUS = { type: "integer", minimum: 200, maximum: 599 } as const;
