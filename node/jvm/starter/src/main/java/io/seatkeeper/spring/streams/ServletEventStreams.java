package io.seatkeeper.spring.streams;

import io.seatkeeper.spring.core.Checks;
import io.seatkeeper.spring.core.Internals;
import jakarta.servlet.AsyncContext;
import jakarta.servlet.AsyncEvent;
import jakarta.servlet.AsyncListener;
import jakarta.servlet.Filter;
import jakarta.servlet.FilterChain;
import jakarta.servlet.ServletException;
import jakarta.servlet.ServletRequest;
import jakarta.servlet.ServletResponse;
import jakarta.servlet.http.HttpServletRequest;
import java.io.IOException;
import java.util.List;
import org.apache.commons.logging.Log;
import org.apache.commons.logging.LogFactory;
import org.springframework.core.ResolvableType;
import org.springframework.http.HttpHeaders;
import org.springframework.http.MediaType;
import org.springframework.http.ResponseEntity;
import org.springframework.http.codec.ServerSentEvent;
import org.springframework.web.context.request.NativeWebRequest;
import org.springframework.web.context.request.RequestAttributes;
import org.springframework.web.context.request.async.DeferredResult;
import org.springframework.web.context.request.async.DeferredResultProcessingInterceptor;
import org.springframework.web.context.request.async.WebAsyncUtils;
import org.springframework.web.method.HandlerMethod;
import org.springframework.web.servlet.HandlerMapping;
import org.springframework.web.servlet.mvc.method.annotation.ResponseBodyEmitter;

/** Ends a response that is still streaming, such as server-sent events, when its seat ends. */
record ServletEventStreams(Checks checks) implements Filter {
    private static final Log LOG = LogFactory.getLog(ServletEventStreams.class);
    private static final String RESULT = ServletEventStreams.class.getName() + ".result";
    private static final List<String> STREAMING_TYPES =
            List.of(MediaType.TEXT_EVENT_STREAM_VALUE, MediaType.APPLICATION_NDJSON_VALUE);
    private static final DeferredResultProcessingInterceptor RESULT_KEEPER = new DeferredResultProcessingInterceptor() {
        @Override
        public <T> void beforeConcurrentHandling(NativeWebRequest request, DeferredResult<T> result) {
            request.setAttribute(RESULT, result, RequestAttributes.SCOPE_REQUEST);
        }
    };

    @Override
    public void doFilter(ServletRequest servletRequest, ServletResponse response, FilterChain chain)
            throws IOException, ServletException {
        HttpServletRequest request = (HttpServletRequest) servletRequest;
        WebAsyncUtils.getAsyncManager(request).registerDeferredResultInterceptor(RESULT, RESULT_KEEPER);
        chain.doFilter(request, response);
        if (request.isAsyncStarted() && isStream(request, response)) {
            ServletSeatIds.of(request).ifPresent(seatId -> watch(request, seatId));
        }
    }

    private void watch(HttpServletRequest request, String seatId) {
        AsyncContext async = request.getAsyncContext();
        DeferredResult<?> result = (DeferredResult<?>) request.getAttribute(RESULT);
        SeatWatch watch = new SeatWatch(checks, seatId, closing -> finish(async, result));
        async.addListener(new AsyncListener() {
            @Override
            public void onComplete(AsyncEvent event) {
                watch.close();
            }

            @Override
            public void onTimeout(AsyncEvent event) {
                watch.close();
            }

            @Override
            public void onError(AsyncEvent event) {
                watch.close();
            }

            @Override
            public void onStartAsync(AsyncEvent event) {
                event.getAsyncContext().addListener(this);
            }
        });
    }

    /** An emitter is completed through its result, so that the app's callbacks run. A plain servlet has none. */
    private static void finish(AsyncContext async, DeferredResult<?> result) {
        try {
            if (result == null) {
                async.complete();
            } else {
                result.setResult(null);
            }
        } catch (IllegalStateException e) {
            LOG.debug("The stream had ended already: " + e);
        }
    }

    /** Any other asynchronous request gives one answer, and may itself be what ends the session. */
    private static boolean isStream(HttpServletRequest request, ServletResponse response) {
        Object handler = request.getAttribute(HandlerMapping.BEST_MATCHING_HANDLER_ATTRIBUTE);
        if (handler instanceof HandlerMethod method) {
            ResolvableType type = ResolvableType.forMethodParameter(method.getReturnType());
            ResolvableType body = type.toClass() == ResponseEntity.class ? type.getGeneric() : type;
            if (ResponseBodyEmitter.class.isAssignableFrom(body.toClass())
                    || body.getGeneric().toClass() == ServerSentEvent.class) {
                return true;
            }
        }
        // SockJS has its own sessions, which are closed as WebSockets are.
        if (handler != null && Internals.isA(handler, "SockJsHttpRequestHandler")) {
            return false;
        }
        String types = response.getContentType() + " " + request.getHeader(HttpHeaders.ACCEPT) + " "
                + request.getAttribute(HandlerMapping.PRODUCIBLE_MEDIA_TYPES_ATTRIBUTE);
        return STREAMING_TYPES.stream().anyMatch(types::contains);
    }
}
