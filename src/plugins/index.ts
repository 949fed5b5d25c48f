import type { AnyPlugin } from "../model/plugin.ts";
import apiBreaker from "./api-breaker/index.ts";
import attachConsumerLabel from "./attach-consumer-label/index.ts";
import basicAuth from "./basic-auth/index.ts";
import clientControl from "./client-control/index.ts";
import consumerRestriction from "./consumer-restriction/index.ts";
import cors from "./cors/index.ts";
import elasticsearchLogger from "./elasticsearch-logger/index.ts";
import faultInjection from "./fault-injection/index.ts";
import fileLogger from "./file-logger/index.ts";
import forwardAuth from "./forward-auth/index.ts";
import grpcTranscode from "./grpc-transcode/index.ts";
import gzip from "./gzip/index.ts";
import hmacAuth from "./hmac-auth/index.ts";
import httpLogger from "./http-logger/index.ts";
import ipRestriction from "./ip-restriction/index.ts";
import jwtAuth from "./jwt-auth/index.ts";
import keyAuth from "./key-auth/index.ts";
import limitConn from "./limit-conn/index.ts";
import limitCount from "./limit-count/index.ts";
import limitReq from "./limit-req/index.ts";
import lokiLogger from "./loki-logger/index.ts";
import mocking from "./mocking/index.ts";
import multiAuth from "./multi-auth/index.ts";
import opa from "./opa/index.ts";
import openidConnect from "./openid-connect/index.ts";
import opentelemetry from "./opentelemetry/index.ts";
import prometheus from "./prometheus/index.ts";
import proxyCache from "./proxy-cache/index.ts";
import proxyMirror from "./proxy-mirror/index.ts";
import proxyRewrite from "./proxy-rewrite/index.ts";
import publicApi from "./public-api/index.ts";
import quota from "./quota/index.ts";
import realIp from "./real-ip/index.ts";
import redirect from "./redirect/index.ts";
import refererRestriction from "./referer-restriction/index.ts";
import requestId from "./request-id/index.ts";
import requestValidation from "./request-validation/index.ts";
import responseRewrite from "./response-rewrite/index.ts";
import trafficSplit from "./traffic-split/index.ts";
import uaRestriction from "./ua-restriction/index.ts";
import upstreamJwt from "./upstream-jwt/index.ts";
import uriBlocker from "./uri-blocker/index.ts";
import webhookAuth from "./webhook-auth/index.ts";

/** In the order of their priorities. Only the compiler reads this list: a bundle imports the ones it uses. */
export const BUILT_IN_PLUGINS: readonly AnyPlugin[] = [
  realIp,
  clientControl,
  requestId,
  opentelemetry,
  faultInjection,
  mocking,
  cors,
  ipRestriction,
  uaRestriction,
  refererRestriction,
  uriBlocker,
  requestValidation,
  multiAuth,
  openidConnect,
  webhookAuth,
  hmacAuth,
  basicAuth,
  jwtAuth,
  keyAuth,
  consumerRestriction,
  attachConsumerLabel,
  forwardAuth,
  opa,
  quota,
  proxyCache,
  proxyMirror,
  proxyRewrite,
  apiBreaker,
  limitConn,
  limitCount,
  limitReq,
  gzip,
  trafficSplit,
  redirect,
  responseRewrite,
  upstreamJwt,
  grpcTranscode,
  publicApi,
  prometheus,
  lokiLogger,
  elasticsearchLogger,
  httpLogger,
  fileLogger,
];
