// The public part of the server toolkit. Every runner imports it, so nothing here may load fastify or pino eagerly.
export type { DigestAlgorithm, DigestOptions } from "./auth/digest.ts";
export type { DigestStore } from "./auth/nonces.ts";
export { type AuthOptions, authHandler, basicAuth, digestAuth, type PasswordOf } from "./auth/wrappers.ts";
export { type FileOptions, fileHandler } from "./http/file-handler.ts";
export { type FoundFile, fileRoute } from "./http/file-route.ts";
export {
  type Exchange,
  type HttpHandler,
  type HttpHandlerOptions,
  type HttpRequest,
  httpHandler,
  type RequestHead,
  type RoutesBuilder,
  routes,
} from "./http/handler.ts";
export { anyRoute, fixedRoute, parameterizedRoute, type Route, type RouteOptions } from "./http/route.ts";
export { type ServeHttpOptions, type ServeOptions, type Server, serveHttp, serveTcp } from "./serve.ts";
export { type Codec, type LinesOptions, lengthPrefixed, lines } from "./tcp/codecs.ts";
export { type Connection, type Remote, type TcpHandler, type TcpHandlerOptions, tcpHandler } from "./tcp/handler.ts";
export {
  type Protocol,
  type ProtocolConnection,
  type ProtocolHandlerOptions,
  protocolHandler,
} from "./tcp/protocol.ts";
