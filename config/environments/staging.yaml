# Laid over gateway.yaml by `wrangler deploy --env staging`.
upstreams:
  - { id: demo, url: "https://api.staging.example.com" }

consumers:
  - username: demo-app
    plugins:
      key-auth: { key: $ENV://DEMO_APP_KEY }
