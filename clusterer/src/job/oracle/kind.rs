use samecluster_proto::v1::DescribeResponse;

use crate::oracles::OracleAddress;

/// The backends that answer from a file.
const MACHINES: [&str; 3] = ["truth", "votes", "ilp"];
const PEOPLE: &str = "human";

/// What tells one remote oracle's answers from another's. It may move to another address.
#[derive(Clone, Debug, PartialEq)]
pub struct OracleKind {
    pub name: String,
    /// Empty for an oracle of people, whose name says it all.
    pub detail: String,
    pub is_people: bool,
    pub is_billed: bool,
    pub file_digest: String,
}

pub fn is_people(oracle: &DescribeResponse) -> bool {
    oracle.people || oracle.name == PEOPLE
}

impl OracleKind {
    pub fn of(description: &DescribeResponse, oracle: &OracleAddress) -> Self {
        let DescribeResponse { name, fallible, error_rate, identity, billed, .. } = description;
        let is_people = is_people(description);
        let is_anonymous = name.is_empty() && identity.is_empty();
        let identity = if is_anonymous { &oracle.name } else { identity };
        let detail = match is_people {
            true => identity.clone(),
            false => format!("{fallible} {error_rate:?} {identity}"),
        };
        let file_digest = description.file_digest.clone();
        Self { name: name.clone(), detail, is_people, is_billed: *billed, file_digest }
    }

    /// It begins with the name and a space, and is not the beginning of another's.
    pub fn identity(&self) -> String {
        format!("{} {:?}", self.name, self.detail)
    }

    /// Whether its answers are too dear to go without a state file.
    pub fn is_paid(&self) -> bool {
        self.is_people || self.is_billed
    }

    /// Whether its answers are known to cost nothing. Those of a user's own oracle may well be dear.
    pub fn is_free(&self) -> bool {
        MACHINES.contains(&&*self.name)
    }

    /// Whether it is `oracle-server human`, which has a cluster browser.
    pub fn is_review_queue(&self) -> bool {
        self.name == PEOPLE
    }

    /// Whether an answer that was stored under this name could be this oracle's.
    pub fn may_have_signed(&self, answered_by: &str) -> bool {
        let is_machine = |name: &str| MACHINES.contains(&name);
        answered_by == self.name
            || answered_by == crate::job::journal::signature::DEADLINE
            || !(is_machine(answered_by) || is_machine(&self.name) || self.is_billed)
    }
}
