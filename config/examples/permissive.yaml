# Everything reaches the upstream, marked with X-Schema-Validated or X-Gateway-Error.
# Start here to learn what clients really send.
global:
  forward_on_error: true

routes:
  - { path: /users, method: POST, schema: ../../schemas/user.json, upstream: "http://127.0.0.1:3000" }
  - { path: /posts, method: POST, schema: ../../schemas/post.json, upstream: "http://127.0.0.1:3000" }
