// Short ways to write the plugins in a config.
export const count = (limit = {}) => ({ "limit-count": { count: 1, time_window: 600, ...limit } });
export const rules = (list, rest = {}) => ({
  "limit-count": { rules: list.map((rule) => ({ time_window: 600, ...rule })), ...rest },
});
export const conn = (limit) => ({ "limit-conn": { default_conn_delay: 0.3, ...limit } });
