import type { VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import type { JobHistory, Survey } from "../protocol.js";
import { addressOf } from "./api.js";
import { Badge, Button, Choice, Notice } from "./controls.js";
import { useJson } from "./hooks.js";
import { useShared } from "./shared.js";
import { baseName } from "./text.js";

const POLL_MILLISECONDS = 3000;
const TONES: Record<string, string> = {
  uploaded: "good",
  failed: "doubtful",
  retrying: "doubtful",
  terminal_failure: "bad",
};
const FINISHED = ["terminal_failure", "uploaded"];

const spaced = (state: string): string => state.replaceAll("_", " ");
const gigabytes = (bytes: number): string => (bytes / 2 ** 30).toFixed(1);
const State = ({ state }: { state: string }): VNode => <Badge kind={TONES[state] ?? "info"}>{spaced(state)}</Badge>;

function History({ id, tick }: { id: number; tick: number }): VNode {
  const { data: job, error } = useJson<JobHistory>(addressOf("job", { id }), tick);
  if (!job) return <Notice error={error} />;
  return (
    <section aria-label="History">
      <h2>
        {job.name} <State state={job.status} />
      </h2>
      <h3>Attempts</h3>
      {job.submits.map(({ submitted, status, details, output }) => (
        <div key={output + submitted}>
          <p>
            {submitted.slice(0, 19)}: {spaced(status)}
          </p>
          {details && <pre class="details">{details}</pre>}
        </div>
      ))}
      <h3>Files</h3>
      {job.files.map(({ path, status, details }) => (
        <p key={path} title={path}>
          {baseName(path)}: {status} <span class="soft">{details}</span>
        </p>
      ))}
    </section>
  );
}

function Totals({ survey: { daemons, counts, disk } }: { survey: Survey }): VNode {
  return (
    <div class="totals">
      <section>
        <h3>Daemons</h3>
        {daemons.map(({ name, running, host, details }) => (
          <p key={name}>
            {name} <Badge kind={running ? "good" : "info"}>{running ? `running on ${host}` : "stopped"}</Badge>{" "}
            <span class="warning">{details}</span>
          </p>
        ))}
      </section>
      {Object.entries(counts).map(
        ([table, states]) =>
          Object.values(states).some(Boolean) && (
            <section key={table}>
              <h3>{table}</h3>
              {Object.entries(states).map(
                ([state, count]) =>
                  count > 0 && (
                    <p key={state}>
                      <b>{count}</b> {spaced(state)}
                    </p>
                  ),
              )}
            </section>
          ),
      )}
      <section>
        <h3>Disk</h3>
        <p>
          {gigabytes(disk.usedBytes)} of {gigabytes(disk.budgetBytes)} GB
        </p>
        <progress value={disk.usedBytes} max={disk.budgetBytes} />
      </section>
    </div>
  );
}

export function SurveyView(): VNode {
  const { night, act } = useShared();
  const [tick, setTick] = useState(0);
  const [state, setState] = useState("");
  const [chosen, setChosen] = useState<number>();
  const { data: survey, error } = useJson<Survey>(addressOf("survey", { state: state || undefined }), tick);
  // It waits for each answer, so a slow database is never asked twice at once.
  useEffect(() => {
    const timer = setTimeout(() => setTick((count) => count + 1), POLL_MILLISECONDS);
    return () => clearTimeout(timer);
  }, [survey, error, error && tick]);
  if (!survey) return <Notice error={error}>Loading…</Notice>;
  const retry = async (id: number): Promise<void> => {
    await act("retry", { id });
    setTick((count) => count + 1);
  };
  const states = [...new Set([state, ...Object.keys(survey.counts.jobs)])].filter(Boolean);
  return (
    <main class="with-panel">
      <section class="sheet">
        <Totals survey={survey} />
        <Choice
          label="Jobs"
          value={state}
          options={[["", "under way or failed"], ...states.map((each) => [each, spaced(each)] as const)]}
          onChange={setState}
        />
        <table class="jobs" aria-label="Jobs">
          <thead>
            <tr>
              {["Job", "Name", "State", "Attempts", "Updated", "Details", ""].map((title) => (
                <th key={title}>{title}</th>
              ))}
            </tr>
          </thead>
          <tbody>
            {survey.jobs.map(({ id, name, status, attempts, updated, details }) => (
              <tr key={id} aria-selected={id === chosen} onClick={() => setChosen(id)}>
                <td>{id}</td>
                <td>{name}</td>
                <td>
                  <State state={status} />
                </td>
                <td>{attempts}</td>
                <td>{updated.slice(5, 16).replace("T", " ")} UTC</td>
                <td class="cut">{details}</td>
                <td>
                  {FINISHED.includes(status) && (
                    <Button label={`Retry job ${id}`} disabled={!night.canChange} onClick={() => retry(id)}>
                      Retry
                    </Button>
                  )}
                </td>
              </tr>
            ))}
          </tbody>
        </table>
        {survey.incomplete.map(({ name, details }) => (
          <p key={name} class="warning">
            {name} waits for files. {details}
          </p>
        ))}
      </section>
      <aside>{chosen ? <History id={chosen} tick={tick} /> : <Notice>Choose a job to see its history.</Notice>}</aside>
    </main>
  );
}
