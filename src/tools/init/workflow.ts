const SETUP = `      - uses: actions/setup-node@v5
        with: { node-version: 24 }
      - run: npm ci`;

const TESTS = '      - run: npx --no -- gatehouse test --env "$ENVIRONMENT"\n';

/** Nothing that the author of a pull request chooses reaches a shell line, and no such run has a secret. */
export function workflow(environments: readonly string[], hasTests: boolean): string {
  const jobs = environments.map((name) => `deploy-${name.replaceAll(".", "-")}`);
  const deployments = environments.map(
    (name, index) => `
  ${jobs[index]}:
    if: github.event_name == 'push'
    needs: ${jobs[index - 1] ?? "check"}
    runs-on: ubuntu-latest
    environment: ${JSON.stringify(name)}
    steps:
      - uses: actions/checkout@v5
        with: { persist-credentials: false }
${SETUP}
      - run: npx --no -- wrangler deploy --env ${name}
        env:
          CLOUDFLARE_API_TOKEN: \${{ secrets.CLOUDFLARE_API_TOKEN }}
          CLOUDFLARE_ACCOUNT_ID: \${{ secrets.CLOUDFLARE_ACCOUNT_ID }}
`,
  );
  return `name: Gateway

on:
  pull_request:
  push:
    branches: [main]

permissions:
  contents: read

# One run at a time, so that an older commit is never deployed over a newer one.
concurrency: gateway-\${{ github.ref }}

jobs:
  check:
    runs-on: ubuntu-latest
    strategy:
      fail-fast: false
      matrix:
        environment: ${JSON.stringify(environments).replaceAll(",", ", ")}
    env:
      ENVIRONMENT: \${{ matrix.environment }}
    steps:
      - uses: actions/checkout@v5
        with: { fetch-depth: 0, persist-credentials: false }
${SETUP}
      - run: npx --no -- gatehouse check --strict --deploy --env "$ENVIRONMENT"
${hasTests ? TESTS : ""}      - name: Show what changes
        if: github.event_name == 'pull_request'
        run: npx --no -- gatehouse diff --rev "$BASE" --env "$ENVIRONMENT" --markdown >> "$GITHUB_STEP_SUMMARY"
        env:
          BASE: \${{ github.event.pull_request.base.sha }}
${deployments.join("")}`;
}
