/** Ends a request with problem JSON. The client sees the message; only the log sees the cause. */
export class GatewayError extends Error {
  readonly status: number;

  constructor(status: number, message: string, options?: ErrorOptions) {
    super(message, options);
    this.status = status;
  }
}
