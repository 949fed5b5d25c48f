/** The oldest behaviour of the runtime that a gateway works with. Local runs and new projects use it. */
export const COMPATIBILITY_DATE = "2026-12-01";
