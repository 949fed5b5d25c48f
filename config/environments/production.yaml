# Laid over gateway.yaml by `wrangler deploy --env production`.
upstreams:
  - { id: demo, url: "https://api.example.com" }

consumers:
  - username: demo-app
    plugins:
      key-auth: { key: $ENV://DEMO_APP_KEY }

routes:
  - id: create-post
    config: { forward_on_error: false }
