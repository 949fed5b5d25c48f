import type { GatewayModel } from "../../model/gateway.ts";
import type { McpServer } from "../../model/mcp.ts";

export interface ToolView {
  readonly name: string;
  /** The path of its server. */
  readonly path: string;
  /** What a model reads of it, less the schemas that it refers to. */
  readonly listing: string;
}

/** By the position of each operation's route. */
export function toolsByRoute({ mcp }: GatewayModel): Map<number, ToolView> {
  return new Map(
    mcp?.servers.flatMap(({ path, tools }) =>
      tools.map(({ route, ownRoute, name, listing }) => [ownRoute ?? route, { name, path, listing }]),
    ),
  );
}

/** The server whose own route has this position. */
export function serverAt({ mcp }: GatewayModel, route: number | undefined): McpServer | undefined {
  return mcp?.servers.find((server) => server.route === route);
}
