"""What fixes the supervisor's structure. Everything else is an FMU parameter, which needs no new export."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

StrategyName = Literal["economy", "paper", "rule", "ecms"]
MAX_HORIZON = 60


class RoutePlan(BaseModel):
    """How to use the battery along a known route, tabulated against the distance driven."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    distance: tuple[float, ...]
    """In m, strictly increasing."""
    soc: tuple[float, ...]
    equivalence: tuple[float, ...]
    """The fuel energy that one joule of the pack's rated energy is worth."""


class Design(BaseModel):
    """The structure of one supervisor FMU."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    strategy: StrategyName = "economy"
    horizon: Annotated[int, Field(ge=1, le=MAX_HORIZON)] = 4
    """Samples in the window, and so the number of preview ports."""
    solver: Literal["sqp", "ipopt"] = "sqp"
    index: Literal["paper", "loss_aware"] = "paper"
    """The `paper` strategy's performance index."""
    projection: Literal["norm", "pwm"] = "norm"
    """The `paper` strategy's way back from the embedded mode to a switched one."""
    resolve: bool = True
    """Whether the `paper` strategy solves again once the modes are fixed, or reuses the embedded controls."""
    split_only: bool = False
    """Take the demanded wheel power `p_demand` in place of a speed reference, and decide only the split."""
    route: RoutePlan | None = None
