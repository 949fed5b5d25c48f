# The example gateway. `npm start` serves it, and applies each edit as you save.
global:
  forward_on_error: false # strict: what fails validation is refused

upstreams:
  - { id: demo, url: "http://127.0.0.1:${{DEMO_PORT:=3000}}" }

routes:
  - { id: create-user, path: /users, method: POST, schema: ../schemas/user.json, upstream_id: demo }
  - { id: read-user, path: /users/:id, method: GET, upstream_id: demo }

  # Permissive: a bad post is forwarded, with the reason in X-Gateway-Error.
  - id: create-post
    path: /posts
    method: POST
    schema: ../schemas/post.json
    upstream_id: demo
    config: { forward_on_error: true }

  # Anything below /public/ passes through, for any web page to read.
  - id: public
    uri: /public/*
    upstream_id: demo
    plugins:
      cors: {}
