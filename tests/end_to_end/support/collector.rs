//! An OTLP collector that keeps what it receives, over gRPC and over HTTP.

use std::{
    process::Command,
    sync::{Arc, Mutex},
};

use opentelemetry_proto::tonic::{
    collector::trace::v1::{
        ExportTraceServiceRequest, ExportTraceServiceResponse,
        trace_service_server::{TraceService, TraceServiceServer},
    },
    common::v1::{KeyValue, any_value},
};
use prost::Message;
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
    pub attributes: Value,
}

pub struct Collector {
    url: String,
    spans: Spans,
    _runtime: Runtime,
}

#[derive(Clone, Default)]
struct Spans(Arc<Mutex<Vec<Span>>>);

impl Collector {
    pub fn start() -> Self {
        let (runtime, spans) = (Runtime::new().unwrap(), Spans::default());
        let listener = runtime.block_on(TcpListener::bind("127.0.0.1:0")).unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let over_http = spans.clone();
        let take = async move |body: axum::body::Bytes| {
            over_http.keep(ExportTraceServiceRequest::decode(body).unwrap());
        };
        let routes = Routes::new(TraceServiceServer::new(spans.clone())).into_axum_router();
        let routes = routes.route("/v1/traces", axum::routing::post(take));
        runtime.spawn(async { axum::serve(listener, routes).await });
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
        self.spans.0.lock().unwrap().clone()
    }

    pub fn named(&self, name: &str) -> Vec<Span> {
        self.spans().into_iter().filter(|span| span.name == name).collect()
    }
}

impl Spans {
    fn keep(&self, request: ExportTraceServiceRequest) {
        let hex = |bytes: &[u8]| bytes.iter().map(|byte| format!("{byte:02x}")).collect();
        for batch in request.resource_spans {
            let resource = to_json(batch.resource.unwrap().attributes);
            let spans = batch.scope_spans.into_iter().flat_map(|scope| scope.spans);
            self.0.lock().unwrap().extend(spans.map(|span| Span {
                service: resource["service.name"].as_str().unwrap().to_owned(),
                name: span.name,
                trace_id: hex(&span.trace_id),
                id: hex(&span.span_id),
                parent_id: hex(&span.parent_span_id),
                attributes: to_json(span.attributes),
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
        self.keep(request.into_inner());
        Ok(Response::new(ExportTraceServiceResponse::default()))
    }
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
