/** A fault in what the user gave, which ends the command with one line and exit code 1. */
export class InputError extends Error {}
