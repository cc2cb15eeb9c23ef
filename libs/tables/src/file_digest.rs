use std::{fs, io, path::Path};

use sha2::{Digest, Sha256};

/// Of a file, or of all files in a folder. A pipe can be read only once, and adds nothing.
pub fn file_digest(path: &Path) -> io::Result<String> {
    let mut hash = Sha256::new();
    add_contents(&mut hash, path)?;
    Ok(hex::encode(hash.finalize()))
}

fn add_contents(hash: &mut Sha256, path: &Path) -> io::Result<()> {
    if path.is_dir() {
        let mut entries =
            fs::read_dir(path)?.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<_>>>()?;
        entries.sort();
        entries.iter().try_for_each(|entry| add_contents(hash, entry))?;
    } else if path.is_file() {
        hash.update(fs::read(path)?);
    }
    Ok(())
}
