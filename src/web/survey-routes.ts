import { Hono } from "hono";
import { z } from "zod";
import { retryJob } from "../survey/actions.js";
import type { Config } from "../survey/config/settings.js";
import { jobHistory, surveyStatus } from "../survey/status.js";
import { withSurvey } from "../survey/survey.js";
import { JOB_STATES } from "../survey/tracker/rows.js";
import type { JobHistory, Survey } from "./protocol.js";
import { bodyOf, queryOf, whole } from "./requests.js";

const JOBS_PER_STATE = 100;

/** The tracker is opened for each request, so that the console holds nothing that the daemons wait for. */
export function surveyRoutes(config: Config): Hono {
  return new Hono()
    .get("/survey", async (context) => {
      const { state } = queryOf(context, { state: z.enum(JOB_STATES).optional() });
      const options = { states: state && [state], limit: JOBS_PER_STATE };
      return context.json<Survey>(await withSurvey(config, (survey) => surveyStatus(survey, options)));
    })
    .get("/job", async (context) => {
      const { id } = queryOf(context, { id: whole });
      return context.json<JobHistory>(await withSurvey(config, (survey) => jobHistory(survey, id)));
    })
    .post("/retry", async (context) => {
      const { id } = await bodyOf(context, { id: whole });
      return context.json({ message: await withSurvey(config, (survey) => retryJob(survey, id)) });
    });
}
