"""A scikit-learn logit in the forms that the peers serve. As a program, it saves them."""

import json
import sys
from functools import cache
from pathlib import Path

import joblib
import numpy as np
from fastapi import FastAPI, Response
from pydantic import BaseModel

app = FastAPI()


class Applicant(BaseModel):
    features: dict[str, float]


@cache
def model():
    return joblib.load("model.joblib")


@app.post("/")
async def score(applicant: Applicant):
    pds = model().predict_proba(np.array([list(applicant.features.values())]))
    return Response(json.dumps({"pd": pds[0, 1]}), media_type="application/json")


def save(estimates):
    import mlflow.sklearn
    from sklearn.linear_model import LogisticRegression

    logit = LogisticRegression()
    logit.intercept_, logit.coef_ = np.array(estimates[:1]), np.array([estimates[1:]])
    logit.classes_ = np.array([0, 1])
    joblib.dump(logit, "model.joblib")
    mlflow.sklearn.save_model(
        logit, "mlflow", pip_requirements=[], pyfunc_predict_fn="predict_proba"
    )
    # Batching is MLServer's advice for throughput. Without workers it copies nothing.
    Path("mlserver").mkdir()
    settings = {
        "name": "logit",
        "implementation": "mlserver_sklearn.SKLearnModel",
        "parameters": {"uri": str(Path("model.joblib").resolve())},
        "max_batch_size": 32,
        "max_batch_time": 0.002,
    }
    Path("mlserver/model-settings.json").write_text(json.dumps(settings))


if __name__ == "__main__":
    save(json.loads(sys.argv[1]))
