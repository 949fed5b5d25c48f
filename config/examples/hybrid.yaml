# Permissive as a rule, and strict on the routes whose clients are ready.
global:
  forward_on_error: true

routes:
  - path: /users
    method: POST
    schema: ../../schemas/user.json
    upstream: http://127.0.0.1:3000
    config: { forward_on_error: false }
  - { path: /posts, method: POST, schema: ../../schemas/post.json, upstream: "http://127.0.0.1:3000" }
  - { path: /posts/:id, method: GET, upstream: "http://127.0.0.1:3000" }
