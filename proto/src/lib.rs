//! Messages, clients and servers generated from `samecluster/v1/*.proto`.
//!
//! Messages gain fields over time: build them with `..Default::default()`.

pub mod v1 {
    tonic::include_proto!("samecluster.v1");
}

/// The encoded `FileDescriptorSet`, for gRPC reflection.
pub const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));
