//! Hands tonic's framing a closure for each call, in place of generated services.

use std::marker::PhantomData;
use std::pin::Pin;
use std::task::{Context, Poll};

use bytes::Buf;
use futures::Stream;
use futures::stream::BoxStream;
use hyper::body::Incoming;
use prost::Message;
use tonic::codec::{Codec, DecodeBuf, Decoder, EncodeBuf, Encoder};
use tonic::server::{ClientStreamingService, Grpc, ServerStreamingService, UnaryService};
use tonic::{Status, Streaming};

use super::error::{Failure, status};
use super::protocol::decode;

/// As in Spark.
pub(super) const MAX_MESSAGE_BYTES: usize = 128 << 20;

pub(super) type Response = hyper::Response<tonic::body::Body>;
type Request = hyper::Request<Incoming>;
type Reply<'a, T> = futures::future::BoxFuture<'a, Result<tonic::Response<T>, Status>>;

/// A type of its own: with a plain boxed stream, the compiler cannot tell that a call is `Send`.
pub(super) struct Messages<M>(pub BoxStream<'static, Result<M, Status>>);

impl<M> Stream for Messages<M> {
    type Item = Result<M, Status>;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        self.0.as_mut().poll_next(context)
    }
}

struct Protobuf<In, Out>(PhantomData<fn(In) -> Out>);

impl<In: Message + Default + 'static, Out: Message + 'static> Codec for Protobuf<In, Out> {
    type Encode = Out;
    type Decode = In;
    type Encoder = Self;
    type Decoder = Self;

    fn encoder(&mut self) -> Self {
        Self(PhantomData)
    }

    fn decoder(&mut self) -> Self {
        Self(PhantomData)
    }
}

impl<In, Out: Message> Encoder for Protobuf<In, Out> {
    type Item = Out;
    type Error = Status;

    fn encode(&mut self, message: Out, buffer: &mut EncodeBuf<'_>) -> Result<(), Status> {
        message.encode(buffer).map_err(|error| Status::internal(error.to_string()))
    }
}

impl<In: Message + Default, Out> Decoder for Protobuf<In, Out> {
    type Item = In;
    type Error = Status;

    fn decode(&mut self, buffer: &mut DecodeBuf<'_>) -> Result<Option<In>, Status> {
        decode(&buffer.copy_to_bytes(buffer.remaining())).map(Some).map_err(|error| status(&error, None))
    }
}

fn framing<In: Message + Default + 'static, Out: Message + 'static>() -> Grpc<Protobuf<In, Out>> {
    Grpc::new(Protobuf(PhantomData)).max_decoding_message_size(MAX_MESSAGE_BYTES)
}

/// tonic calls it once.
struct Handler<'a, In, Out>(Option<Box<dyn FnOnce(In) -> Reply<'a, Out> + Send + 'a>>);

impl<'a, In, Out: 'a> Handler<'a, In, Out> {
    fn of<F: Future<Output = Result<Out, Failure>> + Send + 'a>(handle: impl FnOnce(In) -> F + Send + 'a) -> Self {
        let reply = |outcome: Result<Out, Failure>| outcome.map(tonic::Response::new).map_err(|failure| failure.0);
        Self(Some(Box::new(move |message| Box::pin(futures::FutureExt::map(handle(message), reply)))))
    }

    fn handle(&mut self, request: tonic::Request<In>) -> Reply<'a, Out> {
        match self.0.take() {
            Some(handle) => handle(request.into_inner()),
            None => Box::pin(async { Err(Status::internal("A call was handled twice.")) }),
        }
    }
}

impl<'a, In, Out: 'a> UnaryService<In> for Handler<'a, In, Out> {
    type Response = Out;
    type Future = Reply<'a, Out>;

    fn call(&mut self, request: tonic::Request<In>) -> Self::Future {
        self.handle(request)
    }
}

impl<'a, In, Out: 'a> ServerStreamingService<In> for Handler<'a, In, Messages<Out>> {
    type Response = Out;
    type ResponseStream = Messages<Out>;
    type Future = Reply<'a, Messages<Out>>;

    fn call(&mut self, request: tonic::Request<In>) -> Self::Future {
        self.handle(request)
    }
}

impl<'a, In, Out: 'a> ClientStreamingService<In> for Handler<'a, Streaming<In>, Out> {
    type Response = Out;
    type Future = Reply<'a, Out>;

    fn call(&mut self, request: tonic::Request<Streaming<In>>) -> Self::Future {
        self.handle(request)
    }
}

pub(super) async fn unary<In, Out, F>(request: Request, handle: impl FnOnce(In) -> F + Send) -> Response
where
    In: Message + Default + 'static,
    Out: Message + 'static,
    F: Future<Output = Result<Out, Failure>> + Send,
{
    framing().unary(Handler::of(handle), request).await
}

pub(super) async fn streaming<In, Out, F>(request: Request, handle: impl FnOnce(In) -> F + Send) -> Response
where
    In: Message + Default + 'static,
    Out: Message + 'static,
    F: Future<Output = Result<Messages<Out>, Failure>> + Send,
{
    framing().server_streaming(Handler::of(handle), request).await
}

pub(super) async fn receiving<In, Out, F>(request: Request, handle: impl FnOnce(Streaming<In>) -> F + Send) -> Response
where
    In: Message + Default + 'static,
    Out: Message + 'static,
    F: Future<Output = Result<Out, Failure>> + Send,
{
    framing().client_streaming(Handler::of(handle), request).await
}
