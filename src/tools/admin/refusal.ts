/** Ends an Admin API request with a status and an `error_msg`. */
export class Refusal extends Error {
  readonly status: 400 | 404 | 409;

  constructor(status: Refusal["status"], message: string) {
    super(message);
    this.status = status;
  }
}
