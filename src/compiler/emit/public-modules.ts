/** What a plugin can import, and the module behind each name. package.json's `exports` has the same. */
export const PUBLIC_MODULES = {
  gatehouse: "sdk/index",
  "gatehouse/http": "sdk/http",
  "gatehouse/body": "sdk/body",
  "gatehouse/auth": "sdk/auth",
  "gatehouse/limits": "plugins/shared/limiter/index",
  "gatehouse/logging": "sdk/logging/index",
} as const;
