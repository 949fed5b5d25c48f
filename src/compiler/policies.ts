import type { Policy } from "../model/gateway.ts";
import type { PolicyConfig } from "./config/schema.ts";

export const DEFAULT_POLICY: Policy = {
  forwardOnError: true,
  addErrorHeader: true,
  addValidationHeader: true,
  maxBodyBytes: 10 * 1024 * 1024,
  edgeCache: false,
  validateResponses: true,
  checkFormats: true,
};

/** Each key that the config sets overrides the base, independently of the others. */
export function overridePolicy(base: Policy, config: PolicyConfig | undefined): Policy {
  return {
    forwardOnError: config?.forward_on_error ?? base.forwardOnError,
    addErrorHeader: config?.add_error_header ?? base.addErrorHeader,
    addValidationHeader: config?.add_validation_header ?? base.addValidationHeader,
    maxBodyBytes: config?.max_body_bytes ?? base.maxBodyBytes,
    edgeCache: config?.edge_cache ?? base.edgeCache,
    validateResponses: config?.validate_responses ?? base.validateResponses,
    checkFormats: config?.check_formats ?? base.checkFormats,
  };
}
