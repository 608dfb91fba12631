"""The settings of each method that can run alone. Only `build` imports the method."""

from typing import TYPE_CHECKING, Literal, get_args

from pydantic import Field

from gateway.detect.published.options import (
    ClusterOptions,
    ComponentSettings,
    Confidence,
    EsnOptions,
    MapSettings,
    NoiseWindow,
    QuarterSphereOptions,
    Schedule,
    Wavelets,
    WaveletThresholdOptions,
)

if TYPE_CHECKING:
    from gateway.detect.detector import Detector, Farm


class SomSettings(MapSettings, Wavelets):
    method: Literal["som"] = "som"

    def build(self, farm: "Farm") -> "Detector":
        from gateway.detect.methods.wavelets import Transform
        from gateway.detect.published.som import LiveSom

        return LiveSom(farm, self, Transform(self.wavelet, self.level, self.band))


class PlainSomSettings(MapSettings):
    method: Literal["plain-som"] = "plain-som"

    def build(self, farm: "Farm") -> "Detector":
        from gateway.detect.published.som import LiveSom

        return LiveSom(farm, self, None)


class UnivariateSettings(Confidence):
    method: Literal["univariate"] = "univariate"

    def build(self, farm: "Farm") -> "Detector":
        from gateway.detect.published.baselines import LiveUnivariate

        return LiveUnivariate(farm, self)


class MahalanobisSettings(Confidence):
    method: Literal["mahalanobis"] = "mahalanobis"

    def build(self, farm: "Farm") -> "Detector":
        from gateway.detect.published.baselines import LiveMahalanobis

        return LiveMahalanobis(farm, self)


class WaveletThresholdSettings(WaveletThresholdOptions):
    method: Literal["wavelet-threshold"] = "wavelet-threshold"

    def build(self, farm: "Farm") -> "Detector":
        from gateway.detect.published.baselines import LiveWaveletThreshold

        return LiveWaveletThreshold(farm, self)


class EsnSettings(EsnOptions):
    method: Literal["esn"] = "esn"

    def build(self, farm: "Farm") -> "Detector":
        from gateway.detect.published.esn import LiveEsn

        return LiveEsn(farm, self)


class ShortRuleSettings(Schedule):
    method: Literal["short-rule"] = "short-rule"

    def build(self, farm: "Farm") -> "Detector":
        from gateway.detect.published.rules import LiveRules

        return LiveRules(farm, self, short=True, window=None)


class NoiseRuleSettings(NoiseWindow):
    method: Literal["noise-rule"] = "noise-rule"

    def build(self, farm: "Farm") -> "Detector":
        from gateway.detect.published.rules import LiveRules

        return LiveRules(farm, self, short=False, window=self.window)


class RulesSettings(NoiseWindow):
    method: Literal["rules"] = "rules"

    def build(self, farm: "Farm") -> "Detector":
        from gateway.detect.published.rules import LiveRules

        return LiveRules(farm, self, short=True, window=self.window)


class PcaSettings(ComponentSettings):
    method: Literal["pca"] = "pca"

    def build(self, farm: "Farm") -> "Detector":
        from gateway.detect.published.pca import LivePca

        return LivePca(farm, self, None)


class SegmentedPcaSettings(ComponentSettings):
    method: Literal["segmented-pca"] = "segmented-pca"
    segment: int = Field(20, ge=5, le=720)

    def build(self, farm: "Farm") -> "Detector":
        from gateway.detect.published.pca import LivePca

        return LivePca(farm, self, self.segment)


class ClusterSettings(ClusterOptions):
    method: Literal["clusters"] = "clusters"

    def build(self, farm: "Farm") -> "Detector":
        from gateway.detect.published.clusters import LiveClusters

        return LiveClusters(farm, self)


class QuarterSphereSettings(QuarterSphereOptions):
    method: Literal["quarter-sphere"] = "quarter-sphere"

    def build(self, farm: "Farm") -> "Detector":
        from gateway.detect.published.quarter_sphere import LiveQuarterSphere

        return LiveQuarterSphere(farm, self)


MethodSettings = (
    SomSettings
    | PlainSomSettings
    | UnivariateSettings
    | MahalanobisSettings
    | WaveletThresholdSettings
    | EsnSettings
    | ShortRuleSettings
    | NoiseRuleSettings
    | RulesSettings
    | PcaSettings
    | SegmentedPcaSettings
    | ClusterSettings
    | QuarterSphereSettings
)

METHODS: dict[str, type[MethodSettings]] = {
    kind.model_fields["method"].default: kind for kind in get_args(MethodSettings)
}
