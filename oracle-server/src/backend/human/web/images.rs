//! Fields that the operator chose to show as images.

use std::path::{Path, PathBuf};

use anyhow::Context;
use samecluster_proto::v1::Field;

use crate::backend::human::HumanArgs;

/// SVG is left out, because it can carry scripts.
const KINDS: [(&str, &str); 6] = [
    ("avif", "image/avif"),
    ("gif", "image/gif"),
    ("jpeg", "image/jpeg"),
    ("jpg", "image/jpeg"),
    ("png", "image/png"),
    ("webp", "image/webp"),
];

pub struct Images {
    fields: Vec<String>,
    root: Option<PathBuf>,
}

impl Images {
    pub fn new(args: &HumanArgs) -> anyhow::Result<Self> {
        let resolve =
            |root: &PathBuf| root.canonicalize().with_context(|| root.display().to_string());
        Ok(Self {
            fields: args.image_fields.clone(),
            root: args.image_root.as_ref().map(resolve).transpose()?,
        })
    }

    pub fn fields(&self) -> &[String] {
        &self.fields
    }

    pub fn shows(&self, field_name: &str) -> bool {
        self.fields.iter().any(|name| name == field_name)
    }

    /// The media type and bytes of the file that a field names, if that is an image under the root.
    pub async fn read(&self, field: &Field) -> Option<(&'static str, Vec<u8>)> {
        let root = self.root.as_ref().filter(|_| self.shows(&field.name))?;
        let path = tokio::fs::canonicalize(root.join(&field.value)).await.ok()?;
        let kind = kind_of(&path).filter(|_| path.starts_with(root))?;
        Some((kind, tokio::fs::read(path).await.ok()?))
    }
}

fn kind_of(path: &Path) -> Option<&'static str> {
    let extension = path.extension()?;
    KINDS.iter().find(|(known, _)| extension.eq_ignore_ascii_case(known)).map(|&(_, kind)| kind)
}
