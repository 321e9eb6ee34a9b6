"""A LightGBM model behind FastAPI, with its PD and its four largest contributions."""

import json
from functools import cache

import lightgbm
import numpy as np
from fastapi import FastAPI, Response
from pydantic import BaseModel

app = FastAPI()


class Applicant(BaseModel):
    features: dict[str, float]


@cache
def model():
    return lightgbm.Booster(model_file="trees.txt")


@app.post("/")
async def score(applicant: Applicant):
    names, row = list(applicant.features), np.array([list(applicant.features.values())])
    pd = model().predict(row, num_threads=1)[0]
    contributions = model().predict(row, pred_contrib=True, num_threads=1)[0, :-1]
    reasons = [names[position] for position in np.argsort(-contributions)[:4]]
    return Response(json.dumps({"pd": pd, "reasons": reasons}), media_type="application/json")
