# Nothing that fails its schema reaches the upstream.
global:
  forward_on_error: false

routes:
  - { path: /users, method: POST, schema: ../../schemas/user.json, upstream: "http://127.0.0.1:3000" }
  - { path: /posts, method: POST, schema: ../../schemas/post.json, upstream: "http://127.0.0.1:3000" }
