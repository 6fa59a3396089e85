/** The GitOps starter's workflow for GitHub Actions. */
import { MARKER } from '../../diff/output/markdown';

export const WORKFLOW_PATH = '.github/workflows/rocketmq.yaml';

/**
 * Nothing of a pull request goes into a script as text. The project's code runs in one job only, whose token cannot
 * write. The jobs that write take nothing from it but files, which they do not run.
 */
export const WORKFLOW = `# Says in each pull request what it will do to RocketMQ, and fails if that would be refused. It needs no cluster.
# After a merge it commits dist/ to the branch \`manifests\`, for Argo CD or Flux. No other branch has dist/, so
# none conflicts on its hashes.
name: RocketMQ
on:
  pull_request:
  push:
    branches: [main]
permissions:
  contents: read
concurrency:
  group: rocketmq-\${{ github.ref }}
  cancel-in-progress: true
defaults:
  run:
    shell: bash
jobs:
  # Only this job runs the project's code, so it gets no right to write.
  diff:
    runs-on: ubuntu-latest
    timeout-minutes: 10
    steps:
      - uses: actions/checkout@v5
        with:
          fetch-depth: 0
          persist-credentials: false
      - uses: actions/setup-node@v5
        with:
          node-version: 22
      - run: npm ci
      - name: Synthesize
        run: |
          rm -rf dist
          npm run synth
          mkdir "$RUNNER_TEMP/out"
          cp -RL dist "$RUNNER_TEMP/out/dist"
          # What Kustomize builds of overlays/NAME is deployed in place of dist/NAME, and of the files in dist/ itself.
          for file in overlays/*/kustomization.yaml; do
            [ -e "$file" ] || continue
            built="$RUNNER_TEMP/out/dist/$(basename "$(dirname "$file")")"
            rm -rf "$built" "$RUNNER_TEMP"/out/dist/*.yaml
            mkdir "$built"
            kubectl kustomize --load-restrictor LoadRestrictionsNone "$(dirname "$file")" >"$built/all.yaml"
          done
      - name: Compare it with what is deployed
        run: |
          mkdir "$RUNNER_TEMP/deployed"
          if git rev-parse -q --verify origin/manifests >/dev/null; then
            git archive origin/manifests:dist | tar -x -C "$RUNNER_TEMP/deployed"
          fi
          status=0
          npx --no cdk8s-rocketmq diff "$RUNNER_TEMP/deployed" "$RUNNER_TEMP/out/dist" --markdown >"$RUNNER_TEMP/out/diff.md" || status=$?
          tee -a "$GITHUB_STEP_SUMMARY" <"$RUNNER_TEMP/out/diff.md"
          # 2 says only that there are steps.
          [ "$status" = 0 ] || [ "$status" = 2 ]
      - uses: actions/upload-artifact@v4
        if: \${{ !cancelled() }}
        with:
          name: rocketmq
          path: \${{ runner.temp }}/out
          overwrite: true
  comment:
    needs: diff
    # A fork's token cannot write, so its diff is in the summary of the job above alone.
    if: \${{ !cancelled() && github.event.pull_request.head.repo.full_name == github.repository }}
    runs-on: ubuntu-latest
    timeout-minutes: 5
    permissions:
      pull-requests: write
    steps:
      - uses: actions/download-artifact@v5
        continue-on-error: true
        with:
          name: rocketmq
          path: \${{ runner.temp }}/out
      - name: Comment
        env:
          GH_TOKEN: \${{ github.token }}
          NUMBER: \${{ github.event.pull_request.number }}
        run: |
          body="$RUNNER_TEMP/out/diff.md"
          # An earlier commit's diff must not pass for this one's.
          if [ ! -s "$body" ]; then
            body="$RUNNER_TEMP/failed.md"
            printf '%s\\n' '${MARKER}' 'The latest commit has no RocketMQ diff; see the failed check.' >"$body"
          fi
          issues="repos/$GITHUB_REPOSITORY/issues"
          own='.[] | select(.user.login == "github-actions[bot]" and (.body | startswith("${MARKER}"))) | .id'
          id=$(gh api --paginate "$issues/$NUMBER/comments" --jq "$own" | tail -n 1)
          if [ -n "$id" ]; then
            gh api --silent --method PATCH "$issues/comments/$id" --field "body=@$body"
          else
            gh api --silent --method POST "$issues/$NUMBER/comments" --field "body=@$body"
          fi
  # A change that would be refused fails the job above, and so is never deployed.
  deploy:
    needs: diff
    if: \${{ github.event_name == 'push' }}
    runs-on: ubuntu-latest
    timeout-minutes: 5
    permissions:
      contents: write
    steps:
      - uses: actions/checkout@v5
        with:
          fetch-depth: 0
      - uses: actions/download-artifact@v5
        with:
          name: rocketmq
          path: \${{ runner.temp }}/out
      - name: Commit the manifests
        run: |
          # An old run that is started again must not deploy its version over a newer one.
          [ "$(git ls-remote origin "$GITHUB_REF" | cut -f 1)" = "$GITHUB_SHA" ] || exit 0
          export GIT_INDEX_FILE="$RUNNER_TEMP/index"
          git --work-tree="$RUNNER_TEMP/out" add --force dist
          tree=$(git write-tree)
          parent=$(git rev-parse -q --verify origin/manifests || true)
          if [ -n "$parent" ] && [ "$(git rev-parse "$parent^{tree}")" = "$tree" ]; then exit 0; fi
          commit=$(git -c user.name='github-actions[bot]' -c user.email='github-actions[bot]@users.noreply.github.com' \\
            commit-tree "$tree" \${parent:+-p "$parent"} -m "Synthesize $GITHUB_SHA")
          git push origin "$commit:refs/heads/manifests"
`;
