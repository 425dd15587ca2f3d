import { InputError } from "../../base/errors.js";
import { didYouMean } from "../../base/suggest.js";
import { loadConfig } from "../../survey/config/read.js";
import { jobHistory, surveyStatus } from "../../survey/status.js";
import { withSurvey } from "../../survey/survey.js";
import { JOB_STATES, type JobRow } from "../../survey/tracker/rows.js";
import { Exit } from "../options.js";
import { plain } from "../plain.js";
import { describeHistory, describeStatus } from "../survey-text.js";

interface Flags {
  readonly config?: string;
  readonly state?: string[];
  readonly limit: number;
  readonly json?: boolean;
}

function stateNamed(name: string): JobRow["status"] {
  const state = JOB_STATES.find((each) => each === name);
  if (state) return state;
  throw new InputError(`There is no state ${name}.${didYouMean(name, JOB_STATES)} They are: ${JOB_STATES.join(", ")}.`);
}

export async function execute(job: number | undefined, { config, state, limit, json }: Flags): Promise<number> {
  const states = state?.map(stateNamed);
  const show = <T>(found: T, describe: (found: T) => string): void =>
    console.log(json ? JSON.stringify(found, null, 1) : plain(describe(found)));
  await withSurvey(loadConfig(config), async (survey) =>
    job
      ? show(await jobHistory(survey, job), describeHistory)
      : show(await surveyStatus(survey, { states, limit }), describeStatus),
  );
  return Exit.done;
}
