// `gatehouse/logging`: what a plugin needs to send records somewhere else.
export { Batcher, SINK_METRICS } from "./batcher.ts";
export { BATCH_OPTIONS, type Batching, compileBatching, fitBatching } from "./batching.ts";
export { compileEntry, ENTRY_METADATA, ENTRY_OPTIONS, type EntryShape, logEntries } from "./entry.ts";
export {
  compileField,
  compileText,
  type Field,
  maskHeader,
  maskQuery,
  readField,
  renderText,
  type Text,
} from "./fields.ts";
export { post, type Reply, SINK_OPTIONS, SinkError } from "./sink.ts";
