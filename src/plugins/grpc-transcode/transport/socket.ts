// gRPC proper: HTTP/2 without TLS. A socket belongs to the request that opened it, so each call has its own.
import { connect } from "cloudflare:sockets";
import type { Call, Reply } from "./call.ts";
import { Http2Call } from "./http2-call.ts";

/** `authority` is `host:port`. The socket is closed however the call ends. */
export async function callOverSocket(authority: string, call: Call, signal: AbortSignal): Promise<Reply> {
  const http2 = new Http2Call(authority, call);
  const socket = connect(authority);
  // Whatever goes wrong with the connection also fails the next read, and is reported from there.
  socket.opened.catch(ignore);
  socket.closed.catch(ignore);
  const writer = socket.writable.getWriter();
  const reader = socket.readable.getReader();
  const { promise: aborted, reject } = Promise.withResolvers<never>();
  signal.addEventListener("abort", () => reject(signal.reason));

  const converse = async (): Promise<Reply> => {
    while (!http2.reply) {
      const output = http2.takeOutput();
      // Not awaited: a server may answer without reading all of the request.
      if (output.length > 0) writer.write(output).catch(ignore);
      const { value, done } = await reader.read();
      if (done) throw new Error("the server closed the connection before it had answered");
      http2.receive(value);
    }
    return http2.reply;
  };

  try {
    return await Promise.race([converse(), aborted]);
  } finally {
    socket.close().catch(ignore);
  }
}

function ignore(): void {}
