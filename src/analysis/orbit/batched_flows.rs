//! A batch of runs of a smooth flow, whose solvers do the arithmetic of their steps together in
//! vector lanes. Each run comes out exactly as it would by itself.

use super::driver::{Batch, RunStatus};
use super::maxima::MaximaRun;
use super::slice::SliceRequest;
use crate::diagnostic::Halt;
use crate::discretize::point::FlowBatch;
use crate::model::Case;
use crate::numerics::ode::LANES;

pub struct BatchedFlows<'a> {
    request: SliceRequest<'a>,
    /// The equations, with the parameters of each lane.
    flows: FlowBatch,
    /// The run in each lane that has one.
    runs: [Option<MaximaRun<'a>>; LANES],
    /// For each lane, whether its next step is prepared. One whose trial step was rejected is not.
    is_ready: [bool; LANES],
}

impl<'a> BatchedFlows<'a> {
    /// An empty batch, or `None` unless the model is a flow that can run in lanes.
    pub fn new(case: &Case, request: SliceRequest<'a>) -> Option<Self> {
        let flows = FlowBatch::new(case)?;
        Some(Self { request, flows, runs: [const { None }; LANES], is_ready: [false; LANES] })
    }
}

impl<'a> Batch<'a> for BatchedFlows<'a> {
    const LANES: usize = LANES;

    fn start(&mut self, lane: usize, case: &Case<'a>) -> Result<RunStatus, Halt> {
        self.flows.load(lane, &case.values);
        self.runs[lane] = Some(MaximaRun::new(self.request, case, 0, None)?);
        Ok(RunStatus::Running)
    }

    fn advance(&mut self) {
        let next_steps = self.runs.each_mut().map(|run| run.as_mut().map(MaximaRun::next_step));
        self.is_ready = self.flows.prepare(next_steps);
    }

    #[inline]
    fn complete_step(&mut self, lane: usize) -> Result<RunStatus, Halt> {
        match &mut self.runs[lane] {
            Some(run) if self.is_ready[lane] => {
                Ok(run.step()?.map_or(RunStatus::Running, RunStatus::Finished))
            }
            _ => Ok(RunStatus::Running),
        }
    }

    fn release(&mut self, lane: usize) {
        self.runs[lane] = None;
    }
}
