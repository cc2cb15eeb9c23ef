//! Tokens and what they cost. Money is counted in billionths, so that sums are exact.

use samecluster_proto::v1::Usage;

use super::LlmArgs;

const NANOS: f64 = 1e9;

#[derive(Clone, Copy, Debug, Default)]
pub struct Bill {
    pub input_tokens: u64,
    pub output_tokens: u64,
    pub cost_nanos: u64,
}

#[derive(Clone, Copy)]
pub struct Tariff {
    /// Of a million input and of a million output tokens.
    prices: Option<[f64; 2]>,
    most_tokens: u64,
    most_nanos: u64,
}

impl Bill {
    pub fn tokens(self) -> u64 {
        self.input_tokens + self.output_tokens
    }
}

impl Tariff {
    pub fn new(args: &LlmArgs) -> Self {
        Self {
            prices: args.llm_input_price.zip(args.llm_output_price).map(Into::into),
            most_tokens: args.llm_max_tokens.unwrap_or(u64::MAX),
            most_nanos: args.llm_max_cost.map_or(u64::MAX, |cost| (cost * NANOS) as u64),
        }
    }

    pub fn bill(self, [input_tokens, output_tokens]: [u64; 2]) -> Bill {
        let [input, output] = self.prices.unwrap_or_default();
        let cost = (input * input_tokens as f64 + output * output_tokens as f64) / 1e6;
        // The bound keeps a job's sum from overflowing.
        Bill { input_tokens, output_tokens, cost_nanos: (cost * NANOS).round().min(1e15) as u64 }
    }

    /// For one job.
    pub fn allows(self, tokens: u64, cost_nanos: u64) -> bool {
        tokens <= self.most_tokens && cost_nanos <= self.most_nanos
    }

    pub fn cost(self, bill: Bill) -> Option<f64> {
        self.prices.map(|_| bill.cost_nanos as f64 / NANOS)
    }

    pub fn usage(self, bill: Bill) -> Usage {
        let Bill { input_tokens, output_tokens, .. } = bill;
        Usage { input_tokens, output_tokens, cost: self.cost(bill), reused: false }
    }
}
