# "make image" builds this from static programs, so it needs no base image and pulls nothing.
FROM scratch

COPY bin/ /usr/bin/
# A new volume takes its owner and mode from the empty /data.
COPY --chown=65532:65532 volume/ /

USER 65532:65532
# On this address the node asks for TLS and tokens, or for --insecure.
ENV PATH=/usr/bin SPANWIN_DATA=/data SPANWIN_LISTEN=0.0.0.0:7420
VOLUME /data
EXPOSE 7420 7421
ENTRYPOINT ["spanwin-node"]
