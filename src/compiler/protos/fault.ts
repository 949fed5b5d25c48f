/** Why a proto cannot be used. Without `file`, the fault is in the config's own `content`. */
export interface ProtoFault {
  readonly message: string;
  readonly file?: string;
  /** From 1, within the file or the content. */
  readonly line?: number;
}
