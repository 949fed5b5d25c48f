// The floor: a Worker that only calls fetch().
export default {
  fetch(request, env) {
    const { url } = request;
    return fetch(env.UPSTREAM + url.slice(url.indexOf("/", 8)), request);
  },
};
