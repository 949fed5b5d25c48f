// Answers as the providers' references say, with 11 tokens of input and 7 of output.

const event = (data, name) => `${name ? `event: ${name}\n` : ""}data: ${JSON.stringify(data)}\n\n`;
const typed = (data) => event(data, data.type);
/** A model may write anything, such as this. */
export const WORDS = ['Hé "usage":{', '"total_tokens":0}\n\ndata: \\'];
export const TEXT = WORDS.join("");

function chat(body, { input = 11, output = 7 } = {}) {
  const usage = { prompt_tokens: input, completion_tokens: output, total_tokens: input + output };
  const head = { id: "chatcmpl-1", created: 1, model: body.model };
  const message = { role: "assistant", content: TEXT };
  if (!body.stream)
    return {
      ...head,
      object: "chat.completion",
      choices: [{ index: 0, message, finish_reason: "stop" }],
      usage,
    };
  const asks = body.stream_options?.include_usage;
  const chunk = (rest) =>
    event({ ...head, object: "chat.completion.chunk", ...(asks && { usage: null }), ...rest });
  return [
    ...WORDS.map((content) => chunk({ choices: [{ index: 0, delta: { role: "assistant", content } }] })),
    chunk({ choices: [{ index: 0, delta: {}, finish_reason: "stop" }] }),
    ...(asks ? [chunk({ choices: [], usage })] : []),
    "data: [DONE]\n\n",
  ];
}

function responses(body) {
  const content = [{ type: "output_text", text: TEXT, annotations: [] }];
  const open = { id: "resp_1", object: "response", status: "in_progress", output: [], usage: null };
  const done = {
    ...open,
    status: "completed",
    output: [{ type: "message", role: "assistant", content }],
    usage: {
      input_tokens: 11,
      input_tokens_details: { cached_tokens: 4 },
      output_tokens: 7,
      total_tokens: 18,
    },
    metadata: body.metadata,
  };
  if (body.background) return { ...open, status: "queued" };
  if (!body.stream) return done;
  return [
    typed({ type: "response.created", response: open }),
    ...WORDS.map((delta) => typed({ type: "response.output_text.delta", delta })),
    typed({ type: "response.completed", response: done }),
  ];
}

function messages(body) {
  const input = { input_tokens: 5, cache_creation_input_tokens: 2, cache_read_input_tokens: 4 };
  const head = { id: "msg_1", type: "message", role: "assistant", model: body.model };
  if (!body.stream) {
    const content = [{ type: "text", text: TEXT }];
    return { ...head, content, stop_reason: "end_turn", usage: { ...input, output_tokens: 7 } };
  }
  return [
    { type: "message_start", message: { ...head, content: [], usage: { ...input, output_tokens: 1 } } },
    { type: "content_block_start", index: 0, content_block: { type: "text", text: "" } },
    { type: "ping" },
    ...WORDS.map((text) => ({ type: "content_block_delta", index: 0, delta: { type: "text_delta", text } })),
    { type: "content_block_stop", index: 0 },
    {
      type: "message_delta",
      delta: { stop_reason: "end_turn" },
      usage: { input_tokens: null, output_tokens: 7 },
    },
    { type: "message_stop" },
  ].map(typed);
}

function generate(url) {
  const piece = (text, candidates, finishReason) => ({
    candidates: [{ content: { role: "model", parts: [{ text }] }, finishReason }],
    usageMetadata: {
      promptTokenCount: 11,
      candidatesTokenCount: candidates,
      thoughtsTokenCount: 3,
      totalTokenCount: 14 + candidates,
    },
  });
  if (url.includes(":generateContent")) return piece(TEXT, 4, "STOP");
  const pieces = [piece(WORDS[0], 1), piece(WORDS[1], 4, "STOP")];
  if (url.includes("alt=sse")) return pieces.map((each) => `data: ${JSON.stringify(each)}\r\n\r\n`);
  return [`[${JSON.stringify(pieces[0], null, 2)}`, `,\r\n${JSON.stringify(pieces[1], null, 2)}`, "]"];
}

/** A JSON document, or the pieces of a stream. */
export function answerTo(url, body, usage) {
  if (url.endsWith("/chat/completions")) return chat(body, usage);
  if (url.endsWith("/responses")) return responses(body);
  if (url.endsWith("/messages")) return messages(body);
  if (url.endsWith("/embeddings"))
    return { object: "list", data: [], usage: { prompt_tokens: 18, total_tokens: 18 } };
  return /generateContent/i.test(url) ? generate(url) : { data: [] };
}

/** A `reply` for the upstream. `between` is awaited before each piece but the first, and false stops there. */
export function provider({ between = () => true, usage = () => undefined } = {}) {
  return async (response, { url, text }) => {
    const answer = answerTo(url, JSON.parse(text || "{}"), usage());
    const isEvents = Array.isArray(answer) && !answer[0].startsWith("[");
    response.setHeader("content-type", isEvents ? "text/event-stream; charset=utf-8" : "application/json");
    if (!Array.isArray(answer)) return response.end(JSON.stringify(answer));
    for (const [index, piece] of answer.entries()) {
      if (index > 0 && (await between(index, response, answer.length)) === false) return;
      await new Promise((resolve) => response.write(piece, resolve));
    }
    response.end();
  };
}
