import type { VNode } from "preact";
import { useEffect, useLayoutEffect, useState } from "preact/hooks";
import type { Night, Status } from "../protocol.js";
import { addressOf, getJson, post } from "./api.js";
import { CandidatesView } from "./candidates-view.js";
import { Badge, Button, Notice } from "./controls.js";
import { useJson, useStored } from "./hooks.js";
import { FrameView } from "./log/frame-view.js";
import { LogView } from "./log/log-view.js";
import { ProblemsView } from "./problems-view.js";
import { ProductsView } from "./products/products-view.js";
import { linkTo, type Route, useRoute } from "./route.js";
import { type Shared, SharedContext } from "./shared.js";
import { SurveyView } from "./survey-view.js";

const POLL_MILLISECONDS = { idle: 1000, busy: 250 };

/** A new `nudge` asks at once. */
function useStatus(nudge: number): { status?: Status; lost?: string } {
  const [known, setKnown] = useState<{ status?: Status; lost?: string }>({});
  useLayoutEffect(() => {
    const stopper = new AbortController();
    let timer = 0;
    const ask = async (): Promise<void> => {
      const answer = await getJson<Status>(addressOf("status"), stopper.signal).catch((error: Error) => error);
      if (stopper.signal.aborted) return;
      setKnown((old) => {
        const lost = answer instanceof TypeError ? "The console's server does not answer." : (answer as Error).message;
        const next = answer instanceof Error ? { status: old.status, lost } : { status: answer };
        return JSON.stringify(next) === JSON.stringify(old) ? old : next;
      });
      timer = setTimeout(ask, POLL_MILLISECONDS["progress" in answer ? "busy" : "idle"]);
    };
    ask();
    return () => {
      stopper.abort();
      clearTimeout(timer);
    };
  }, [nudge]);
  return known;
}

function Activity({ status: { progress, watched } }: { status: Status }): VNode {
  return (
    <output class="activity" aria-label="Activity">
      <span>{progress?.activity ?? (watched ? "Watching for frames" : "Idle")}</span>
      {progress && <progress value={progress.done} max={progress.total} />}
    </output>
  );
}

function tabsOf({ products, frameCount, beamCount, hasSurvey, problems }: Night): Record<string, string> {
  const grave = problems.filter(({ severity }) => severity !== "info").length;
  const isNight = frameCount > 0 || (beamCount === 0 && !hasSurvey);
  return {
    ...((products.length > 0 || (isNight && beamCount === 0)) && { products: "Products" }),
    ...(beamCount > 0 && { candidates: "Candidates" }),
    ...(isNight && { log: "Log", problems: grave > 0 ? `Problems (${grave})` : "Problems" }),
    ...(hasSurvey && { survey: "Survey" }),
  };
}

function View({ view, ...route }: Route): VNode {
  if (view === "log") return <LogView file={route.file} />;
  if (view === "frame") return <FrameView key={route.file} file={route.file ?? ""} />;
  if (view === "problems") return <ProblemsView />;
  if (view === "candidates") return <CandidatesView />;
  return view === "survey" ? <SurveyView /> : <ProductsView {...route} />;
}

export function App(): VNode {
  const route = useRoute();
  const [nudge, setNudge] = useState(0);
  const { status, lost } = useStatus(nudge);
  const { data: night, error } = useJson<Night>(status && addressOf("night"), status?.version);
  const [theme, setTheme] = useStored("theme", "dark");
  const [said, setSaid] = useState<{ text: string; isFault: boolean }>();
  document.documentElement.dataset.theme = theme;
  useEffect(() => {
    if (night) document.title = `${night.name} · nightmill`;
  }, [night]);
  if (!status || !night) return <Notice error={lost ?? error}>Loading…</Notice>;

  const act: Shared["act"] = async (address, body) => {
    const answer = await post(address, body).catch((refusal: Error) => refusal);
    const isFault = answer instanceof Error;
    setSaid(answer.message ? { text: answer.message, isFault } : undefined);
    setNudge((count) => count + 1);
    return !isFault;
  };
  const tabs = tabsOf(night);
  const view = route.view ?? Object.keys(tabs)[0];
  const fault = lost ?? status.fault;
  return (
    <SharedContext.Provider value={{ night, version: status.version, theme, act }}>
      <header>
        <h1>
          nightmill <span>{night.name}</span>
        </h1>
        <nav>
          {Object.entries(tabs).map(([name, title]) => (
            <a key={name} href={linkTo({ view: name })} aria-current={name === (view === "frame" ? "log" : view)}>
              {title}
            </a>
          ))}
        </nav>
        {!night.canChange && <Badge kind="doubtful">read only: the address lacks the token</Badge>}
        <Activity status={status} />
        <Button onClick={() => setTheme(theme === "dark" ? "light" : "dark")}>
          {theme === "dark" ? "Light" : "Dark"}
        </Button>
      </header>
      {fault && (
        <p class="banner error" role="alert">
          {fault}
        </p>
      )}
      {said && (
        <p class={`banner ${said.isFault ? "error" : ""}`} role="alert">
          {said.text} <Button onClick={() => setSaid(undefined)}>Dismiss</Button>
        </p>
      )}
      <View {...route} view={view} />
    </SharedContext.Provider>
  );
}
