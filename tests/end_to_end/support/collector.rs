//! An OTLP collector that keeps what it receives, over gRPC and over HTTP.

use std::{
    process::Command,
    sync::{
        Arc, Mutex,
        atomic::{AtomicU32, Ordering},
    },
    time::Duration,
};

use axum_server::tls_rustls::RustlsConfig;
use opentelemetry_proto::tonic::{
    collector::trace::v1::{
        ExportTraceServiceRequest, ExportTraceServiceResponse,
        trace_service_server::{TraceService, TraceServiceServer},
    },
    common::v1::{KeyValue, any_value},
};
use prost::Message;
use rustls::{
    pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject},
    server::WebPkiClientVerifier,
};
use serde_json::{Map, Value};
use tokio::{net::TcpListener, runtime::Runtime};
use tonic::{Request, Response, Status, service::Routes};

#[derive(Clone, Debug)]
pub struct Span {
    pub service: String,
    pub name: String,
    pub trace_id: String,
    pub id: String,
    pub parent_id: String,
    pub trace_state: String,
    pub attributes: Value,
    pub events: Vec<String>,
}

pub struct Collector {
    pub url: String,
    spans: Spans,
    _runtime: Runtime,
}

#[derive(Clone, Default)]
struct Spans {
    kept: Arc<Mutex<Vec<Span>>>,
    manners: Arc<Manners>,
}

#[derive(Default)]
pub struct Manners {
    /// So many exports are turned away as unavailable.
    pub refusals: AtomicU32,
    pub delay: Duration,
    /// The files of an authority that clients' certificates must be from, a certificate and its key.
    pub tls: Option<[String; 3]>,
}

impl Collector {
    pub fn start() -> Self {
        Self::with(Manners::default())
    }

    pub fn with(manners: Manners) -> Self {
        let tls = manners.tls.as_ref().map(mutual_tls);
        let (runtime, spans) =
            (Runtime::new().unwrap(), Spans { manners: manners.into(), ..Spans::default() });
        let listener = runtime.block_on(TcpListener::bind("127.0.0.1:0")).unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let over_http = spans.clone();
        let take = async move |body: axum::body::Bytes| {
            let taken = over_http.take(ExportTraceServiceRequest::decode(body).unwrap()).await;
            taken.or(Err(axum::http::StatusCode::SERVICE_UNAVAILABLE))
        };
        let routes = Routes::new(TraceServiceServer::new(spans.clone())).into_axum_router();
        let routes = routes.route("/v1/traces", axum::routing::post(take));
        match tls {
            None => drop(runtime.spawn(async { axum::serve(listener, routes).await })),
            Some(tls) => drop(runtime.spawn(async {
                let server = axum_server::from_tcp_rustls(listener.into_std()?, tls)?;
                server.serve(routes.into_make_service()).await
            })),
        }
        Self { url, spans, _runtime: runtime }
    }

    pub fn receive_from<'a>(&self, command: &'a mut Command, protocol: &str) -> &'a mut Command {
        command.envs([
            ("OTEL_EXPORTER_OTLP_ENDPOINT", self.url.as_str()),
            ("OTEL_EXPORTER_OTLP_PROTOCOL", protocol),
            ("OTEL_METRICS_EXPORTER", "none"),
            ("OTEL_BSP_SCHEDULE_DELAY", "20"),
            ("SAMECLUSTER_FLUSH_TIMEOUT", "60s"),
        ])
    }

    pub fn spans(&self) -> Vec<Span> {
        self.spans.kept.lock().unwrap().clone()
    }

    pub fn named(&self, name: &str) -> Vec<Span> {
        self.spans().into_iter().filter(|span| span.name == name).collect()
    }
}

impl Spans {
    async fn take(&self, request: ExportTraceServiceRequest) -> Result<(), Status> {
        tokio::time::sleep(self.manners.delay).await;
        if self
            .manners
            .refusals
            .fetch_update(Ordering::SeqCst, Ordering::SeqCst, |n| n.checked_sub(1))
            .is_ok()
        {
            return Err(Status::unavailable("busy"));
        }
        self.keep(request);
        Ok(())
    }

    fn keep(&self, request: ExportTraceServiceRequest) {
        let hex = |bytes: &[u8]| bytes.iter().map(|byte| format!("{byte:02x}")).collect();
        for batch in request.resource_spans {
            let resource = to_json(batch.resource.unwrap().attributes);
            let spans = batch.scope_spans.into_iter().flat_map(|scope| scope.spans);
            self.kept.lock().unwrap().extend(spans.map(|span| Span {
                service: resource["service.name"].as_str().unwrap().to_owned(),
                name: span.name,
                trace_id: hex(&span.trace_id),
                id: hex(&span.span_id),
                parent_id: hex(&span.parent_span_id),
                trace_state: span.trace_state,
                attributes: to_json(span.attributes),
                events: span.events.into_iter().map(|event| event.name).collect(),
            }));
        }
    }
}

#[tonic::async_trait]
impl TraceService for Spans {
    async fn export(
        &self,
        request: Request<ExportTraceServiceRequest>,
    ) -> Result<Response<ExportTraceServiceResponse>, Status> {
        self.take(request.into_inner()).await?;
        Ok(Response::new(ExportTraceServiceResponse::default()))
    }
}

fn mutual_tls([ca, certificate, key]: &[String; 3]) -> RustlsConfig {
    #[allow(deprecated, reason = "the product uses it too")]
    let ring = Arc::new(rustls::crypto::ring::default_provider());
    let (mut roots, read) =
        (rustls::RootCertStore::empty(), |file| CertificateDer::from_pem_file(file).unwrap());
    roots.add(read(ca)).unwrap();
    let clients =
        WebPkiClientVerifier::builder_with_provider(roots.into(), ring.clone()).build().unwrap();
    let config =
        rustls::ServerConfig::builder_with_provider(ring).with_safe_default_protocol_versions();
    let config = config.unwrap().with_client_cert_verifier(clients);
    let mut config = config
        .with_single_cert(vec![read(certificate)], PrivateKeyDer::from_pem_file(key).unwrap())
        .unwrap();
    config.alpn_protocols = vec!["h2".into(), "http/1.1".into()];
    RustlsConfig::from_config(config.into())
}

fn to_json(attributes: Vec<KeyValue>) -> Value {
    let entry = |attribute: KeyValue| {
        let value = match attribute.value.unwrap().value.unwrap() {
            any_value::Value::StringValue(text) => text.into(),
            any_value::Value::IntValue(number) => number.into(),
            any_value::Value::DoubleValue(number) => number.into(),
            other => format!("{other:?}").into(),
        };
        (attribute.key, value)
    };
    attributes.into_iter().map(entry).collect::<Map<_, _>>().into()
}
