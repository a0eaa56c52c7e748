<qgis version="3.22.0" styleCategories="Symbology|Labeling">
  <mesh-renderer-settings>
    <active-dataset-group scalar="0" vector="-1" />
    <scalar-settings group="0" opacity="1" min-val="593.6554565429688" max-val="631.2962036132812" interpolation-method="none">
      <colorrampshader colorRampType="INTERPOLATED" classificationMode="1" clip="0" minimumValue="593.6554565429688" maximumValue="631.2962036132812" labelPrecision="1">
        <colorramp type="gradient" name="[source]">
          <Option type="Map">
            <Option type="QString" name="color1" value="68,1,84,255" />
            <Option type="QString" name="color2" value="253,231,37,255" />
            <Option type="QString" name="stops" value="0.08333;72,31,112,255:0.16667;68,57,131,255:0.25000;59,82,139,255:0.33333;49,104,142,255:0.41667;40,124,142,255:0.50000;33,145,140,255:0.58333;32,164,134,255:0.66667;53,183,121,255:0.75000;94,201,98,255:0.83333;144,215,67,255:0.91667;200,224,32,255" />
          </Option>
        </colorramp>
        <item value="593.655456542969" color="#440154" alpha="255" label="593.7 m" />
        <item value="596.792185465495" color="#481f70" alpha="255" label="596.8 m" />
        <item value="599.928914388021" color="#443983" alpha="255" label="599.9 m" />
        <item value="603.065643310547" color="#3b528b" alpha="255" label="603.1 m" />
        <item value="606.202372233073" color="#31688e" alpha="255" label="606.2 m" />
        <item value="609.339101155599" color="#287c8e" alpha="255" label="609.3 m" />
        <item value="612.475830078125" color="#21918c" alpha="255" label="612.5 m" />
        <item value="615.612559000651" color="#20a486" alpha="255" label="615.6 m" />
        <item value="618.749287923177" color="#35b779" alpha="255" label="618.7 m" />
        <item value="621.886016845703" color="#5ec962" alpha="255" label="621.9 m" />
        <item value="625.022745768229" color="#90d743" alpha="255" label="625.0 m" />
        <item value="628.159474690755" color="#c8e020" alpha="255" label="628.2 m" />
        <item value="631.296203613281" color="#fde725" alpha="255" label="631.3 m" />
        <rampLegendSettings useContinuousLegend="1" orientation="2" direction="0" minimumLabel="593.7" maximumLabel="631.3" suffix=" m" />
      </colorrampshader>
    </scalar-settings>
    <scalar-settings group="1" opacity="1" min-val="0.20000000298023224" max-val="1.2000000476837158" interpolation-method="none">
      <colorrampshader colorRampType="INTERPOLATED" classificationMode="1" clip="0" minimumValue="0.20000000298023224" maximumValue="1.2000000476837158" labelPrecision="2">
        <colorramp type="gradient" name="[source]">
          <Option type="Map">
            <Option type="QString" name="color1" value="0,34,78,255" />
            <Option type="QString" name="color2" value="254,232,56,255" />
            <Option type="QString" name="stops" value="0.08333;0,49,112,255:0.16667;42,63,109,255:0.25000;67,78,108,255:0.33333;87,93,109,255:0.41667;106,108,113,255:0.50000;125,124,120,255:0.58333;145,139,120,255:0.66667;165,156,116,255:0.75000;188,174,108,255:0.83333;210,192,96,255:0.91667;233,211,78,255" />
          </Option>
        </colorramp>
        <item value="0.20000000298" color="#00224e" alpha="255" label="0.20" />
        <item value="0.283333340039" color="#003170" alpha="255" label="0.28" />
        <item value="0.366666677097" color="#2a3f6d" alpha="255" label="0.37" />
        <item value="0.450000014156" color="#434e6c" alpha="255" label="0.45" />
        <item value="0.533333351215" color="#575d6d" alpha="255" label="0.53" />
        <item value="0.616666688273" color="#6a6c71" alpha="255" label="0.62" />
        <item value="0.700000025332" color="#7d7c78" alpha="255" label="0.70" />
        <item value="0.783333362391" color="#918b78" alpha="255" label="0.78" />
        <item value="0.866666699449" color="#a59c74" alpha="255" label="0.87" />
        <item value="0.950000036508" color="#bcae6c" alpha="255" label="0.95" />
        <item value="1.033333373566" color="#d2c060" alpha="255" label="1.03" />
        <item value="1.116666710625" color="#e9d34e" alpha="255" label="1.12" />
        <item value="1.200000047684" color="#fee838" alpha="255" label="1.20" />
        <rampLegendSettings useContinuousLegend="1" orientation="2" direction="0" minimumLabel="0.20" maximumLabel="1.20" suffix="" />
      </colorrampshader>
    </scalar-settings>
  </mesh-renderer-settings>
  <name-to-global-index name="Bed Elevation" global-index="0" />
  <name-to-global-index name="albedo" global-index="1" />
</qgis>
